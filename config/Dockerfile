# From the top of the repository: docker build --file config/Dockerfile --tag gyre .
# This file has not been built or run yet.
#
# Docker's default seccomp profile denies io_uring, so Gyre falls back to mio and logs why.
# docs/install.md tells how to allow it.

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --package gyre && strip target/release/gyre

FROM debian:bookworm-slim
RUN groupadd --gid 10001 gyre \
    && useradd --uid 10001 --gid gyre --home-dir /data --shell /usr/sbin/nologin gyre \
    && install --directory --owner gyre --group gyre /data
COPY --from=build /src/target/release/gyre /usr/local/bin/
RUN for name in redis-server valkey-server memcached; do ln -s gyre /usr/local/bin/$name; done
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/gyre/
USER 10001:10001
WORKDIR /data
VOLUME /data
# Protected mode still refuses other hosts until there is a password.
# Containers without CPUs of their own share them, and a pinned worker cannot leave a busy one.
ENV GYRE_BIND="* -::*" GYRE_CPUS=none
EXPOSE 6379 9379 11211
ENTRYPOINT ["gyre"]
