# From the top of the repository: docker build -f deploy/Dockerfile -t farspeak .
FROM python:3.11-slim-bookworm AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ make \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
# Such as gpu.
ARG EXTRAS=""
RUN python -m venv /opt/farspeak \
    && /opt/farspeak/bin/pip install --no-cache-dir "/source${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/farspeak farspeak
COPY --from=build /opt/farspeak /opt/farspeak
ENV PATH=/opt/farspeak/bin:$PATH \
    FARSPEAK_HOME=/var/lib/farspeak
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/farspeak
VOLUME /var/lib/farspeak
EXPOSE 50051 8443 9464
# The metrics port is the last to open. The first start sets up the built-in models.
HEALTHCHECK --interval=10s --start-period=5m CMD ["bash", "-c", ": < /dev/tcp/127.0.0.1/9464"]
ENTRYPOINT ["farspeak"]
# The server will not start on these addresses without FARSPEAK_TOKEN, and either FARSPEAK_TLS_CERT
# and FARSPEAK_TLS_KEY or, behind a proxy that has the TLS, FARSPEAK_ALLOW_PLAINTEXT=true.
CMD ["serve", "--listen", "0.0.0.0:50051", "--web", "0.0.0.0:8443", "--metrics", "0.0.0.0:9464", "--log-format", "json"]
