#!/bin/bash
# One optimization for each buckling limit, into DIR/limit-0, DIR/limit-0.5 and so on. Each requeues itself.
#
#     sbatch jobscripts/sweep.sbatch PROBLEM DIR [options of parbuck run]
#     PARBUCK_LIMITS="1 2 3" sbatch --array=0-2 jobscripts/sweep.sbatch PROBLEM DIR
#
# Keep it beside optimize.sbatch, which does the work.
#
#SBATCH --job-name=parbuck-sweep
#SBATCH --array=0-4
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu

problem=${1:?name a problem file} out=${2:?name a folder for the results}
shift 2
read -ra limits <<< "${PARBUCK_LIMITS:-0 0.5 1 1.5 2}"
limit=${limits[SLURM_ARRAY_TASK_ID]:?--array has more tasks than PARBUCK_LIMITS has limits}

# SLURM runs a copy of this script, but remembers its path, followed by its arguments.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
here=$(dirname "${submitted%%.sbatch*}")
exec bash "$here/optimize.sbatch" "$problem" "$out/limit-$limit" --set "optimize.min_buckling=$limit" "$@"
