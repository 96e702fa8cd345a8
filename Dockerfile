FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY models models
COPY stream stream
COPY replay replay
COPY adapters adapters
RUN python -m venv /opt/zerocast && /opt/zerocast/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/zerocast /opt/zerocast
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 zerocast \
    && install -d -o zerocast /var/lib/zerocast /var/cache/zerocast
USER zerocast
WORKDIR /var/lib/zerocast
# The models are compiled for the processor that runs them, so that is left to the first start.
ENV PATH=/opt/zerocast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/zerocast
EXPOSE 5556 8080
ENTRYPOINT ["zerocast"]
CMD ["--help"]
