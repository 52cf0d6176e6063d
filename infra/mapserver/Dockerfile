FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends cgi-mapserver lighttpd \
    && rm -rf /var/lib/apt/lists/*
COPY . /etc/firnline-wfs/
USER nobody
EXPOSE 8081
CMD ["sh", "/etc/firnline-wfs/serve.sh", "8081", "0.0.0.0"]
