#!/bin/bash
# One sweep on all tasks of one job. The arguments are those of `kcsa-fem sweep`:
#
#   sbatch --ntasks=64 hpc/mpi.sbatch kcsa --vary voltage_mV=-200:200:401 -o curve
#
# Activate the Python environment first. Submit the same line again to resume.
#
#SBATCH --job-name=kcsa-fem
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=500M
#SBATCH --time=01:00:00
#SBATCH --output=kcsa-fem-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
set -euo pipefail

# pmi2 suits MPICH. For Open MPI, submit with SLURM_MPI_TYPE=pmix.
# Without --kill-on-bad-exit the other ranks would wait for one that the system has killed.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=1 kcsa-fem sweep "$@"
