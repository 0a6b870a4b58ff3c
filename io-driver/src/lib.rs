//! One completion API over io_uring and mio.
