# Random search as a GNU Octave script
_command_: [octave-cli, --quiet, --no-init-file, --no-history, random_search.m]
_label_: Random (Octave)
