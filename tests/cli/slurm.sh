#!/bin/sh
# Stands in for each of Slurm's programs, by the name that it is called with. Its state lies in $LAB/queue,
# and a test's $LAB/hooks.sh may replace the functions below.
name=$(basename "$0") queue=$LAB/queue
mkdir -p "$queue"
echo "$name $*" >>"$LAB/calls"
before() { :; }
after() { :; }
task() { "$@" && state=COMPLETED || state=FAILED; }
. "$LAB/hooks.sh"
# Whether this is the first time that it is asked so.
once() { mkdir "$LAB/once-$1" 2>/dev/null; }
refuse() { echo "$name: error: $1" >&2; exit 1; }

if [ "$name" = sbatch ]; then
    all=$*
    while [ "$1" != --chdir ]; do
        case $1 in --array=*) last=${1#*-array=0-} last=${last%\%*} ;; esac
        shift
    done
    folder=$2
    shift 2
    before
    job=$(($(cat "$LAB/last" 2>/dev/null || echo 0) + 1))
    echo $job >"$LAB/last"
    echo "$job $folder" >>"$LAB/folders"
    for index in $(seq 0 "$last"); do
        echo "RUNNING|None" >"$queue/${job}_$index"
        (
            export SLURM_ARRAY_TASK_ID=$index SLURM_JOB_ID=$job
            task sh "$@"
            echo "$state|None" >"$queue/${job}_$index"
        ) >"$folder/$index.log" 2>&1 </dev/null &
    done
    after
    echo $job
    exit
fi
before
case "$name $*" in
scontrol*) echo "MaxArraySize = 1001" ;;
squeue*--me*) cat "$LAB/folders" 2>/dev/null || : ;;
squeue* | sacct*) cd "$queue" && grep -H . -- * | sed 's/:/|/' ;;
esac
