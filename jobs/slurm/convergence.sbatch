#!/usr/bin/env bash
#SBATCH --job-name=vempar-convergence
#SBATCH --time=01:00:00
#SBATCH --output=%x-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
# An array with a task for each of MESHES at each of DEGREES. jobs/collect.py makes the table.
set -euo pipefail

# shellcheck source=jobs/slurm/scheduler.sh
source "${JOBS:?submit this script with jobs/submit.sh}/slurm/scheduler.sh"
convergence
