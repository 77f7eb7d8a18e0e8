#!/usr/bin/env bash
# Trains with one rank for each GPU. Before the time limit it checkpoints and requeues itself.
#
#   sbatch --nodes=2 --ntasks-per-node=4 --gpus-per-node=4 slurm/train-gpu.sbatch \
#       --data shards/big --out runs/big
#
# Options of sbatch override the lines below. job.sh lists the variables that the job reads.
#SBATCH --job-name=hornmill-train-gpu
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail
# shellcheck source=slurm/job.sh
source "${HORNMILL_HOME:-$SLURM_SUBMIT_DIR}/slurm/job.sh"

train --set device=cuda "$@"
