# From the repository's root: docker build --file docker/Dockerfile --tag seshapelets-stream:0.1.0 .
FROM python:3.11.14-slim-bookworm AS build

ARG EXTRAS=fast,avro,protobuf
WORKDIR /src
COPY pyproject.toml README.md ./
COPY seshapelets_stream seshapelets_stream
# The environment gets no pip of its own, and loses the test suites that its libraries ship.
# Only what is left is compiled: a read-only image could not cache bytecode later.
RUN python -m venv --without-pip /opt/seshapelets \
    && python -m pip --python /opt/seshapelets/bin/python install \
        --no-cache-dir --no-compile --only-binary :all: ".[${EXTRAS}]" \
    && find /opt/seshapelets/lib -type d -name tests -prune -exec rm -r {} + \
    && python -m compileall -q -j 0 /opt/seshapelets/lib


FROM python:3.11.14-slim-bookworm

LABEL org.opencontainers.image.title="seshapelets-stream" \
      org.opencontainers.image.description="Clusters sensor windows from Kafka, from a few labels"
COPY --from=build /opt/seshapelets /opt/seshapelets
COPY docker/healthcheck.py /opt/healthcheck.py
# Kernels are compiled for the processor that runs them, so at the start and not in the build.
# joblib starts no process here, and would warn where it cannot write to /dev/shm.
ENV PATH=/opt/seshapelets/bin:$PATH \
    JOBLIB_MULTIPROCESSING=0 \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1 \
    SESHAPELETS_HTTP=0.0.0.0:9464 \
    SESHAPELETS_LOG_FORMAT=json
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=8s --start-period=60s --retries=3 \
    CMD ["python", "-I", "/opt/healthcheck.py"]
# No shell stands between: the worker gets SIGTERM itself, finishes its batch and leaves the group.
STOPSIGNAL SIGTERM
ENTRYPOINT ["seshapelets"]
CMD ["run"]
