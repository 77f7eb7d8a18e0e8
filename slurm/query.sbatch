#!/usr/bin/env bash
# Runs `predict` or `audit` with one rank on each node. Before the time limit it keeps what it has
# finished and requeues itself. Without --out, the results go to hornmill-query-JOB.out.
#
#   sbatch --nodes=4 --cpus-per-task=32 slurm/query.sbatch audit runs/big --json --out audit.jsonl
#
# Options of sbatch override the lines below. job.sh lists the variables that the job reads.
#SBATCH --job-name=hornmill-query
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail
# shellcheck source=slurm/job.sh
source "${HORNMILL_HOME:-$SLURM_SUBMIT_DIR}/slurm/job.sh"

# A job that resumes prints from the start again, which would repeat the results in its log.
[[ " $* " =~ \ --out[=\ ] ]] || set -- "$@" --out "hornmill-query-$SLURM_JOB_ID.out"
run_to_the_end "$@"
