#!/usr/bin/env bash
#SBATCH --job-name=vempar-scaling
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --exclusive
# The same solve on each of RANK_COUNTS, timed on nodes that no other job uses.
set -euo pipefail

# shellcheck source=jobs/slurm/scheduler.sh
source "${JOBS:?submit this script with jobs/submit.sh}/slurm/scheduler.sh"
scaling
