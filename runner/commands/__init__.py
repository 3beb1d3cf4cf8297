"""The commands of the command line, each in a module that is imported only when it is called."""
