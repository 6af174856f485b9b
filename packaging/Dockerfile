# From the repository's root: docker build -f packaging/Dockerfile -t tailwatch .
FROM rust:1.95-bookworm AS build
COPY . /source
RUN cargo install --locked --path /source --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o nobody /var/lib/tailwatch
COPY --from=build /usr/local/bin/tailwatch /usr/local/bin/
USER nobody
WORKDIR /var/lib/tailwatch
VOLUME /var/lib/tailwatch
EXPOSE 9871
ENTRYPOINT ["tailwatch"]
# It needs TAILWATCH_READ_TOKEN and TAILWATCH_WRITE_TOKEN to listen there.
CMD ["run", "--listen", "0.0.0.0:9871", "--state-dir", "."]
