#!/usr/bin/env bash
#SBATCH --job-name=vempar-solve
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# One solve of CASE into OUTPUT.
set -euo pipefail

# shellcheck source=jobs/slurm/scheduler.sh
source "${JOBS:?submit this script with jobs/submit.sh}/slurm/scheduler.sh"
solve "$OUTPUT"
