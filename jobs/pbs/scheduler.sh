# shellcheck shell=bash disable=SC2034
# What a job needs from PBS Professional or OpenPBS.

cd "$PBS_O_WORKDIR" || exit 2
# shellcheck source=jobs/work.sh
source "$JOBS/work.sh"

launcher=("${PBS_LAUNCHER[@]}")
ranks=$(($(wc -l <"$PBS_NODEFILE")))
task=${STUDY_TASK:-${PBS_ARRAY_INDEX:-0}}
restarts=${JOB_RESTARTS:-0}

# Users may not rerun a job at most sites, so a new one goes on from it.
requeue() {
    local again
    read -ra again <<<"${QSUB_OPTIONS:-}"
    STUDY_TASK=$task JOB_RESTARTS=$((restarts + 1)) bash "$JOBS/submit.sh" "$JOBS/pbs/${kind:?}.pbs" "${again[@]}" ||
        fail "qsub failed on this node. Submit the job again, and it goes on."
}

# PBS gives no warning before the time limit, so the job keeps its own clock.
walltime=$(qstat -f "$PBS_JOBID" | sed -n 's/^ *Resource_List.walltime = //p') || true
if [[ $walltime =~ ^([0-9]+):([0-9]+):([0-9]+)$ ]]; then
    limit=$((10#${BASH_REMATCH[1]} * 3600 + 10#${BASH_REMATCH[2]} * 60 + 10#${BASH_REMATCH[3]}))
    ((limit > MARGIN)) || fail "the walltime $walltime is within MARGIN, $MARGIN s. Raise it, or lower MARGIN."
    while sleep 1 && kill -0 $$; do
        if ((SECONDS >= limit - MARGIN)); then kill -USR1 $$ && break; fi
    done &>/dev/null &
else
    echo "jobs: qstat gives no walltime, so the job will not stop itself before its limit" >&2
fi
