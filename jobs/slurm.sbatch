#!/bin/bash
# A wellfleet campaign that requeues itself until it is done.
# `wellfleet submit JOB.toml` writes this script from the job's [slurm] table.
# >>> request
# To use it by hand, copy it, edit the four parts between the arrows, and run sbatch.
#SBATCH --job-name=quickstart
# One task for rank 0, and one for each simulation that should run at a time.
#SBATCH --ntasks=11
# As simulator.cores.
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
# A warning before the limit: budget.drain, and a minute to write the results.
#SBATCH --signal=B:USR1@120
# <<<
#SBATCH --requeue
#SBATCH --open-mode=append

# Set first: with no trap, the warning would end this script.
launched=
trap 'warned=yes; [ -n "$launched" ] && kill -USR1 "$launched"' USR1

# >>> campaign
output=results/quickstart
command=(python -m runner jobs/quickstart.toml --output "$output")
# How often to requeue after a crash.
restarts=3
# <<<

# >>> set-up
# module load openmpi opm
# source .venv/bin/activate
# <<<

set +eu    # Whatever the set-up lines chose: a failure is handled below.

# >>> launcher
# This sets $mpi to --mpi=pmix or --mpi=pmi2, to suit the MPI library that is now loaded.
eval "$(python -P -m runner.slurm.pmi)"
launcher=(srun $mpi --kill-on-bad-exit=1 --cpus-per-task=1)
# <<<

rm -f "$output/slurm/verdict"
"${launcher[@]}" "${command[@]}" &
launched=$!
# The warning interrupts `wait`, so wait again.
while warned=; wait "$launched"; status=$?; [ -n "$warned" ]; do :; done
launched=

# A campaign that ends in order leaves its exit status here, or the word "continue".
verdict=$(cat "$output/slurm/verdict" 2>/dev/null)
case "${verdict:-$status}" in
    continue) ;;
    stalled) echo "No simulation finished in this allocation. Is the time limit too short?" ;;
    "$verdict" | 2) exit "${verdict:-$status}" ;;
esac
if [ "$verdict" != continue ]; then
    crashes="$output/slurm/$SLURM_JOB_ID.crashes"
    # If the crash cannot be counted, the count would never end the requeues.
    mkdir -p "$output/slurm" && date >>"$crashes" || exit 1
    if [ "$(wc -l <"$crashes")" -gt "$restarts" ]; then
        echo "Giving up after $restarts restarts. Submitting the job again resumes it."
        exit 1
    fi
    echo "The campaign ended early (status $status)."
fi
echo "Requeueing job $SLURM_JOB_ID."
scontrol requeue "$SLURM_JOB_ID" || exit 3
