# Random search as a C program. Build it first: cc -O2 -o random_search random_search.c
_command_: [random_search, "${algorithm.batch}"]
_label_: Random (C)
batch: 50
