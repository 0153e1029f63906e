#!/usr/bin/env bash
#SBATCH --job-name=vempar-sweep
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# CASE for each of the values in OVER, into OUTPUT.
set -euo pipefail

# shellcheck source=jobs/slurm/scheduler.sh
source "${JOBS:?submit this script with jobs/submit.sh}/slurm/scheduler.sh"
sweep
