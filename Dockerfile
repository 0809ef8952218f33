# Any image with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/gridpact
COPY . /source
# With a folder named .wheels beside this file, the build needs no network.
RUN if [ -d /source/.wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/.wheels; fi \
    && /opt/gridpact/bin/pip install --no-cache-dir --disable-pip-version-check --quiet /source

FROM ${BASE_IMAGE}
COPY --from=build /opt/gridpact /opt/gridpact
# A new volume takes the mode of its mount point, and so suits whichever user the container runs as.
RUN mkdir -m 1777 /secret /public /outbox
ENV PATH=/opt/gridpact/bin:$PATH PYTHONUNBUFFERED=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 1000:1000
ENTRYPOINT ["gridpact"]
