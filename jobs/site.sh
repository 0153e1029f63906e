# shellcheck shell=bash disable=SC2034
# Everything that depends on the cluster. See docs/cluster.md.

# Options for every sbatch or qsub, such as (--account=NAME --partition=NAME) or (-A NAME -q NAME).
SUBMIT_OPTIONS=()

# Runs at the start of each job: `module load` lines go here.
prepare() {
    export OMP_NUM_THREADS=1
}

# A Python that has vempar and PETSc. For the image: (apptainer exec "$HOME/vempar.sif" python)
PYTHON=("$JOBS/../.venv/bin/python")

# What starts the ranks; "-n RANKS" is appended. It has to match the MPI library, and pass SIGUSR1 on.
SLURM_LAUNCHER=(srun --mpi=pmix --kill-on-bad-exit)
PBS_LAUNCHER=(mpiexec)

# Seconds before the time limit at which a solve is told to stop: more than its longest step takes.
MARGIN=300

# How often a job may put itself back in the queue, unless the environment says otherwise.
: "${MAX_RESTARTS:=10}"
