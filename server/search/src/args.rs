//! A cursor over the arguments of a command.
