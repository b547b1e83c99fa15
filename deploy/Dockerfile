FROM python:3.11-slim

# LightGBM needs OpenMP.
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY schemas /src/schemas
COPY stream /src/stream
COPY offline /src/offline
COPY knockon /src/knockon
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -rf /src
COPY deploy/nightly.sh /usr/local/bin/knockon-nightly
COPY deploy/simulated-feed.sh /usr/local/bin/knockon-simulated-feed

RUN useradd --uid 10001 --create-home knockon && install -d -o knockon -g knockon /data /data/models
USER 10001
WORKDIR /data
VOLUME /data
ENV KNOCKON_HOST=0.0.0.0 KNOCKON_MODELS=/data/models KNOCKON_STATE=/data/state NUMBA_CACHE_DIR=/data/.numba
EXPOSE 8000
CMD ["knockon", "serve"]
