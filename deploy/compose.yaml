# From the top of the repository:
#   scripts/demo.sh --write target/demo    # policies with a throwaway key, and curl lines to try
#   docker compose --file deploy/compose.yaml up
# The three share one network namespace, as in a pod, so only Envoy's port is open.
services:
  envoy:
    image: envoyproxy/envoy:v1.40-latest
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["./envoy.yaml:/etc/envoy/envoy.yaml:ro"]
  rolegate:
    build: {context: .., dockerfile: deploy/Dockerfile}
    network_mode: service:envoy
    read_only: true
    volumes: ["../target/demo:/etc/rolegate/policies:ro", "rolegate:/var/lib/rolegate"]
  app:
    image: python:3.13-alpine
    command: [python, /echo.py]
    network_mode: service:envoy
    user: nobody
    volumes: ["../scripts/echo.py:/echo.py:ro"]
volumes:
  rolegate:
