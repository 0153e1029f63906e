# shellcheck shell=bash disable=SC2154
# The kinds of job, for any scheduler. Its scheduler.sh sets launcher, ranks, task, restarts and requeue.

# shellcheck source=jobs/settings.sh
source "$JOBS/settings.sh"

# Intel's mpirun is a shell script with no trap, which would die of the signal and leave its ranks running.
pass_signal_on() {
    local process=$1 children caught
    while [[ $(readlink "/proc/$process/exe") =~ /(ba|da|k|z)?sh$ ]]; do
        caught=0x$(sed -n 's/^SigCgt:\s*//p' "/proc/$process/status")
        children=$(cat "/proc/$process/task/$process/children")
        if [[ -z $children ]] || ((caught >> ($(kill -l USR1) - 1) & 1)); then break; fi
        process=${children%% *}
    done
    kill -USR1 "$process"
}
export I_MPI_JOB_SIGNAL_PROPAGATION=1 # or older versions of Intel's mpiexec keep it to themselves

subcommand=solve
stopping=false
launched=
trap 'stopping=true; [[ -z $launched ]] || pass_signal_on "$launched" 2>/dev/null || true' USR1

# Module commands often read unset variables.
set +u
prepare
set -u

# Usage: launch RANKS OPTION...   Returns once solved. After SIGUSR1 it queues the job again, and exits.
launch() {
    local status=4
    if ! $stopping; then
        # In the background, because bash holds a trap back until a foreground command ends.
        "${launcher[@]}" -n "$1" "${PYTHON[@]}" -m vempar "$subcommand" "$CASE" "${options[@]}" "${@:2}" &
        launched=$!
        while kill -0 "$launched" 2>/dev/null; do wait "$launched" || true; done
        wait "$launched" && status=0 || status=$?
        launched=
    fi
    ((status)) || return 0
    # A signal that comes while Python is starting kills it, and each launcher has its own status for that.
    if $stopping && ((status != 2 && status != 3)); then
        if ((restarts < MAX_RESTARTS)); then
            echo "jobs: stopped before the time limit; queueing restart $((restarts + 1))" >&2
            requeue >&2
        else
            echo "jobs: unfinished after $restarts restarts. Submit it again, with more time or ranks." >&2
        fi
        status=4
    fi
    exit "$status"
}

# Usage: solve FOLDER OPTION...
solve() {
    local restart=() saved
    # In a folder that holds earlier results, a run works in a subfolder until it finishes.
    for saved in "$1"/{.,unfinished-run-*}/checkpoint-running.npz; do
        [[ ! -f $saved ]] || restart=(--restart "$1")
    done
    launch "$ranks" "${@:2}" --output "$1" "${restart[@]}"
}

sweep() {
    local restart=()
    [[ ! -f $OUTPUT/sweep-running.json ]] || restart=(--restart "$OUTPUT")
    subcommand=sweep
    launch "$ranks" --over "$OVER" --output "$OUTPUT" "${restart[@]}"
}

convergence() {
    local degree=${degrees[task / ${#meshes[@]}]} index=$((task % ${#meshes[@]}))
    local folder=$OUTPUT/degree$degree-mesh$index
    mkdir -p "$folder" # so that collect.py notices a task that fails early
    solve "$folder" --degree "$degree" --mesh "${meshes[index]}"
}

# A restarted solve has no meaningful time, so a scaling study goes on from its last finished rank count.
scaling() {
    local count counts summary
    read -ra counts <<<"$RANK_COUNTS"
    if ((${#counts[@]} == 0)); then
        for ((count = 1; count < ranks; count *= 2)); do counts+=("$count"); done
        counts+=("$ranks")
    fi
    for count in "${counts[@]}"; do
        if ! [[ $count =~ ^[1-9][0-9]*$ ]] || ((count > ranks)); then
            fail "RANK_COUNTS has '$count', but the job has $ranks ranks. Give numbers up to that, or ask for more."
        fi
    done
    for count in "${counts[@]}"; do
        summary=$OUTPUT/ranks$count/summary.json
        if [[ -f $summary ]]; then
            echo "jobs: keeping $summary" >&2
            continue
        fi
        mkdir -p "${summary%/*}"
        launch "$count" --json >"$summary.part"
        mv "$summary.part" "$summary"
    done
    "${PYTHON[@]}" "$JOBS/collect.py" scaling "$OUTPUT"
}
