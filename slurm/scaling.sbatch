#!/usr/bin/env bash
# Times one whole run on the nodes of this job, and merges it with the others in the --out folder.
# launcher/submit submits a sweep of these.
#
#   sbatch --nodes=4 slurm/scaling.sbatch --data shards/big --out runs/scaling
#
# Options of sbatch override the lines below. job.sh lists the variables that the job reads.
#SBATCH --job-name=hornmill-scaling
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00
#SBATCH --exclusive
#SBATCH --output=%x-%j.log
set -euo pipefail
# shellcheck source=slurm/job.sh
source "${HORNMILL_HOME:-$SLURM_SUBMIT_DIR}/slurm/job.sh"

run_ranks bench scaling "$@"
