# shellcheck shell=bash
# What the job scripts share. They take these settings from the environment:
#
#   HORNMILL_HOME     the checkout                          (the folder of submission)
#   HORNMILL_BIN      the binary                            (the checkout's release build)
#   HORNMILL_SCRATCH  node-local disk, or `none`            ($SLURM_TMPDIR, $TMPDIR or /tmp)
#   SLURM_MPI_TYPE    how srun starts MPI                   (the site's default, or else by the library)

# shellcheck source=launcher/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../launcher/common.sh"

scratch=${HORNMILL_SCRATCH:-${SLURM_TMPDIR:-${TMPDIR:-/tmp}}}
threads=${SLURM_CPUS_PER_TASK:-1}
staged=
stopping=
terminated=
running=
run_folders=()
saved_at_start=

on_each_node() {
    srun --mpi=none --overlap --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" \
        --ntasks-per-node=1 "$@"
}

# Copies shards to the same path on every node. If a node has no room, they stay where they are.
stage() {
    [[ $scratch != none && -f $1/manifest.json ]] || return 1
    staged=$scratch/hornmill-$SLURM_JOB_ID
    trap 'on_each_node rm -rf "$staged" || true' EXIT
    # shellcheck disable=SC2016 # The node's shell expands these.
    if on_each_node sh -c 'mkdir -p -m 700 "$2" && for file in "$1"/*; do
        cp -f "$file" "$2/.$SLURM_NODEID" && mv -f "$2/.$SLURM_NODEID" "$2/${file##*/}" || exit
    done' stage "$1" "$staged"; then
        say "staged $1 to $staged on $SLURM_JOB_NUM_NODES node(s)"
    else
        say "cannot stage $1 to $scratch; reading it in place"
        return 1
    fi
}

# Sets `arguments` to the given ones, with --data staged and --threads set.
localise() {
    local thread_flag=--threads=$threads
    arguments=()
    while (($#)); do
        case $1 in
            --data=*) set -- --data "${1#*=}" "${@:2}" ;;
            --threads | --threads=*) thread_flag= ;;
        esac
        if [[ $1 == --data && $# -gt 1 ]] && stage "$2"; then
            set -- --data "$staged" "${@:3}"
        fi
        arguments+=("$1")
        shift
    done
    arguments+=(${thread_flag:+"$thread_flag"})
}

# Asks srun for what the binary's MPI speaks, unless the user or the site has chosen how MPI starts.
# MPICH and its relatives, such as Intel's, share the number 12 and speak PMI-2.
choose_mpi() {
    [[ -z ${SLURM_MPI_TYPE:-} ]] || return 0
    local default wanted=pmix
    default=$(scontrol show config | sed -n 's/^MpiDefault *= *//p') || true
    [[ ! $(ldd "$hornmill" 2>&1) =~ libmpi(ch|_[a-z_0-9]+)?\.so\.12 ]] || wanted=pmi2
    if [[ $default =~ ^(none|\(null\))?$ && $(srun --mpi=list 2>&1) == *$wanted* ]]; then
        export SLURM_MPI_TYPE=$wanted
    fi
}

# Runs a hornmill command as the job's ranks, and returns its status.
run_ranks() {
    need_binary
    choose_mpi
    localise "$@"
    [[ -z $stopping ]] || return 75
    # Some versions of srun do not inherit --cpus-per-task from the job.
    srun --kill-on-bad-exit=1 --cpus-per-task="$threads" "$hornmill" "${arguments[@]}" &
    running=$!
    wait_for "$running"
}

# `--signal=B:USR1` reaches this shell alone, and srun passes the signal on to every rank.
ask_to_stop() {
    stopping=yes
    [[ -z $running ]] || kill -s USR1 "$running" 2>/dev/null || true
}

# The names and sizes of the files in which the runs among the arguments keep unfinished work.
saved_work() {
    local run
    for run in "${run_folders[@]}"; do
        find "$run"/{checkpoints,unfinished} -type f -size +0 ! -name '.*' -printf '%p %s\n' || true
    done 2>/dev/null | sort
}

# Slurm does not count these requeues, so a job that gets nowhere would spend the whole allocation.
requeue() {
    if [[ $(saved_work) == "$saved_at_start" ]]; then
        say "$1, and saved no new work, so job $SLURM_JOB_ID is not requeued; give it a longer --time"
        return
    fi
    say "$1; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
}

# SIGTERM means a cancellation, a preemption or the time limit, and reaches the ranks too. A job that
# was cancelled must stay so, and Slurm itself requeues one that it preempts. At the time limit the
# job is requeued at once, because SIGKILL may come before the ranks have stopped.
on_termination() {
    [[ -z $terminated ]] || return 0
    terminated=yes
    if [[ $(scontrol show job "$SLURM_JOB_ID") =~ JobState=TIMEOUT|Reason=TimeLimit ]]; then
        requeue "reached the time limit" || true
    fi
}

# Runs a command that can resume, and puts the job back in the queue if it was stopped before the end.
run_to_the_end() {
    local status=0 argument
    trap ask_to_stop USR1
    for argument in "${@#--out=}"; do
        [[ $argument == -* ]] || run_folders+=("$argument")
    done
    saved_at_start=$(saved_work)
    trap on_termination TERM
    run_ranks "$@" || status=$?
    # A rank that is signalled as it starts, or killed as the first one exits, hides the 75.
    if [[ -z $terminated ]] && [[ $status == 75 || ($status != 0 && -n $stopping) ]]; then
        [[ -z $staged ]] || on_each_node rm -rf "$staged" || true
        trap - EXIT
        requeue "stopped before the end"
    fi
    return "$status"
}

train() { run_to_the_end train "$@"; }
