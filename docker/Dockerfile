# From the top of the checkout: docker build -f docker/Dockerfile -t vempar .
FROM debian:trixie-20261104-slim

RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates libopenblas0-serial openmpi-bin python3-mpi4py python3-petsc4py \
        python3-slepc4py-real python3-venv \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*

# Only the development packages make the links by which petsc4py and slepc4py are found.
RUN python3 -m venv --system-site-packages /opt/venv \
    && ls -d /usr/lib/petscdir/*/*-real/lib/python3/dist-packages \
        /usr/lib/slepcdir/*/*-real/lib/python3/dist-packages \
        >"$(ls -d /opt/venv/lib/python3*/site-packages)/petsc4py.pth"

# Apptainer mounts the user's home, whose Python packages must stay out.
ENV PATH=/opt/venv/bin:$PATH PYTHONNOUSERSITE=1 LANG=C.UTF-8

COPY docker/requirements.txt /opt/vempar/
RUN pip install --no-cache-dir --no-deps --only-binary :all: -r /opt/vempar/requirements.txt

COPY README.md pyproject.toml /opt/vempar/
COPY vempar /opt/vempar/vempar
RUN pip install --no-cache-dir --no-index --no-build-isolation /opt/vempar \
    && rm -rf /opt/vempar \
    && python -c "import vempar, petsc4py.PETSc, slepc4py.SLEPc"

COPY docker/openmpi.conf /etc/openmpi/container.conf
RUN cat /etc/openmpi/container.conf >>/etc/openmpi/openmpi-mca-params.conf
# More ranks than cores.
ENV PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none

RUN useradd --create-home --uid 1000 vempar && install -d -o vempar -g vempar /data
USER vempar
WORKDIR /data
CMD ["python", "-m", "vempar"]
