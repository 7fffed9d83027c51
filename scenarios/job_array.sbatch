#!/bin/bash
# One share of a sweep in each task of a Slurm job array. With starnet's environment active:
#
#   sbatch --array=0-99 job_array.sbatch SWEEP.toml FOLDER
#   sbatch --array=3,7 job_array.sbatch SWEEP.toml FOLDER    # again, for the tasks that were killed
#   starnet collect FOLDER
#
# Each task does only what is missing. The folder remembers the whole array, so that a task which is submitted again
# does the same share. A third argument N overrides that: task I then does share I of N, counted from 0.
#
#SBATCH --job-name=starnet
#SBATCH --array=0-9
#SBATCH --cpus-per-task=1
#SBATCH --mem=1G
#SBATCH --time=04:00:00
set -euo pipefail

sweep=$1 folder=$2 record=$2/array.txt
lowest=$SLURM_ARRAY_TASK_MIN highest=$SLURM_ARRAY_TASK_MAX tasks=$SLURM_ARRAY_TASK_COUNT
has_gaps=$((highest - lowest + 1 != tasks))
first=0 shares=0
if [[ -f $record ]]; then read -r first shares <"$record"; fi

if (($# > 2)); then
  first=0 shares=$3
elif ((lowest >= first && highest < first + shares && (has_gaps || lowest > first))); then
  : # Some tasks of the remembered array.
elif ((!has_gaps)); then
  first=$lowest shares=$tasks # A whole array, which covers the sweep.
else
  echo "error: these tasks are no part of an array that ran in $folder; give the number of shares as a third argument" >&2
  exit 2
fi

mkdir -p "$folder"
echo "$first $shares" >"$record.$SLURM_JOB_ID"
mv "$record.$SLURM_JOB_ID" "$record"
exec starnet batch "$sweep" -o "$folder" --shard "$((SLURM_ARRAY_TASK_ID - first))/$shares"
