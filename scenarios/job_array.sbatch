#!/bin/bash
# One share of a sweep in each task of a Slurm job array. With starnet's environment active:
#
#   sbatch --array=0-99 job_array.sbatch SWEEP.toml FOLDER
#   starnet collect FOLDER
#
# Submit it again after any task is killed: it does only what is missing.
#
#SBATCH --job-name=starnet
#SBATCH --array=0-9
#SBATCH --cpus-per-task=1
#SBATCH --mem=1G
#SBATCH --time=04:00:00
set -euo pipefail

exec starnet batch "$1" -o "$2" --shard "$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT"
