//! Sends the same requests to Gyre and to Redis 8.2, and compares what comes back.
