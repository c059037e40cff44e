# Keys of every command.
out: out
