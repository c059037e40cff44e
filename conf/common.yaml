# Keys of every command.
out: out  # the output folder
