#!/usr/bin/env bash
# Submit a job script with the site's settings. See docs/cluster.md.
set -euo pipefail

# The scheduler runs a copy of the script, which could not find its neighbours.
JOBS=$(cd "$(dirname "$0")" && pwd)
export JOBS
# shellcheck source=jobs/settings.sh
source "$JOBS/settings.sh"

script=${1:-}
[[ -f $script && $script =~ \.(sbatch|pbs)$ ]] ||
    fail "'$script' is no job script. Usage: $0 $JOBS/{slurm/NAME.sbatch,pbs/NAME.pbs} [sbatch or qsub options]"
shift

tasks=1
if [[ ${script##*/} == convergence.* && -z ${STUDY_TASK:-} ]]; then
    tasks=$((${#meshes[@]} * ${#degrees[@]}))
fi

if [[ $script == *.sbatch ]]; then
    submit=(sbatch "--signal=B:USR1@$MARGIN")
    ((tasks == 1)) || submit+=("--array=0-$((tasks - 1))")
else
    submit=(qsub)
    ((tasks == 1)) || submit+=(-J "0-$((tasks - 1))")
    export QSUB_OPTIONS="$*" # for the job that goes on from this one
fi
command -v "${submit[0]}" >/dev/null || fail "${submit[0]} is not on PATH. Submit from the cluster's login node."
exec "${submit[@]}" "${SUBMIT_OPTIONS[@]}" "$@" "$script"
