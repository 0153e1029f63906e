# shellcheck shell=bash disable=SC2034
# What a job needs from Slurm, which sends the SIGUSR1 itself.

# shellcheck source=jobs/work.sh
source "$JOBS/work.sh"

launcher=("${SLURM_LAUNCHER[@]}")
ranks=${SLURM_NTASKS:-0}
# Without --ntasks, Slurm may give only a list such as 32(x3),16.
if ((ranks == 0)); then
    for group in ${SLURM_TASKS_PER_NODE//,/ }; do
        [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] || fail "cannot read '$SLURM_TASKS_PER_NODE'. Give --ntasks."
        ranks=$((ranks + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
    done
fi
task=${SLURM_ARRAY_TASK_ID:-0}
restarts=${SLURM_RESTART_COUNT:-0}

requeue() {
    local job=$SLURM_JOB_ID
    # One task's job id is also the array's, and would requeue all of it.
    [[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$task
    scontrol requeue "$job" || fail "Slurm refused to requeue the job. Submit it again, and it goes on."
}
