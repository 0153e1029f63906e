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
[[ ${script##*/} != sweep.* || -n $OVER ]] || fail "OVER is not set. Give the key and its values, as in OVER=constants.Re=40:50:3"

tasks=1
if [[ ${script##*/} == convergence.* && -z ${STUDY_TASK:-} ]]; then
    tasks=$((${#meshes[@]} * ${#degrees[@]}))
fi

if [[ $script == *.sbatch ]]; then
    submit=(sbatch "--signal=B:USR1@$MARGIN")
    # An --ntasks in the script would beat the user's --ntasks-per-node, so the default is given here.
    asked=" ${SUBMIT_OPTIONS[*]} $* $(sed -n 's/^#SBATCH//p' "$script" | tr '\n' ' ')"
    if ! [[ $asked =~ [[:space:]](-n|--ntasks[=[:space:]]|--n?tasks-per-(node|gpu)) ]]; then
        ranks=8
        [[ ${script##*/} != convergence.* ]] || ranks=4
        submit+=("--ntasks=$ranks")
        echo "jobs: asking for $ranks ranks; --ntasks or --ntasks-per-node changes that" >&2
    fi
    unset SLURM_NTASKS SLURM_NPROCS # those of an allocation that this is submitted from
    ((tasks == 1)) || submit+=("--array=0-$((tasks - 1))")
else
    submit=(qsub)
    ((tasks == 1)) || submit+=(-J "0-$((tasks - 1))")
    export QSUB_OPTIONS="$*" # for the job that goes on from this one
fi
command -v "${submit[0]}" >/dev/null || fail "${submit[0]} is not on PATH. Submit from the cluster's login node."
exec "${submit[@]}" "${SUBMIT_OPTIONS[@]}" "$@" "$script"
