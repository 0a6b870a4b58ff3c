//! What the commands ask for, and the replies that they make of the rows.
