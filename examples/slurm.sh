#!/bin/bash
# An array of jobs over one file list. With the virtual environment active, and in the folder of
# analysis.toml and files.txt:
#   mkdir -p parts && effcorr compile && sbatch slurm.sh
# When all have ended:
#   effcorr merge 'parts/*.effcorr' --file-list files.txt -o all.effcorr
# Submit it again if the merge names missing files: each job takes up where it stopped.
#SBATCH --array=0-99
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --output=parts/%a.log
#SBATCH --open-mode=append

# Not SLURM_ARRAY_TASK_COUNT, which changes when only some jobs are submitted again.
shards=100
# effcorr starts --cpus-per-task threads. It needs no srun, which may not inherit that number.
exec effcorr run analysis.toml --file-list files.txt --shard "$SLURM_ARRAY_TASK_ID/$shards" \
    -o "parts/$SLURM_ARRAY_TASK_ID.effcorr" --resume
