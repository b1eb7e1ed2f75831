# From the top of the repository: docker build --file deploy/Dockerfile --tag rolegate .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --locked --release && mkdir /data

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /src/target/release/rolegate /usr/local/bin/rolegate
COPY --from=build --chown=65532:65532 /data /var/lib/rolegate
USER 65532:65532
WORKDIR /var/lib/rolegate
ENV ROLEGATE_POLICIES=/etc/rolegate/policies ROLEGATE_LOG_FORMAT=json
EXPOSE 7411 7412
ENTRYPOINT ["/usr/local/bin/rolegate"]
CMD ["serve"]
