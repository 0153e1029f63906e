#!/usr/bin/env bash
# mpirun for this machine alone, also as root and with more ranks than cores. Other MPIs ignore the variables.
set -euo pipefail

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1                    # Open MPI 4
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe   # Open MPI 5
# A container's share of the cores can be smaller than Open MPI sees.
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
# Open MPI 5 otherwise warns of unreachable interfaces that a run on one machine never uses.
export OMPI_MCA_reachable=^netlink
exec mpirun "$@"
