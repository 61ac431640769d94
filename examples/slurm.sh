#!/bin/bash
# An array of jobs over one file list. Submit it from the folder of analysis.toml and files.txt:
#   mkdir -p parts && effcorr compile && sbatch slurm.sh
# When all have ended:
#   effcorr merge 'parts/*.effcorr' --file-list files.txt -o all.effcorr
# Submit it again if the merge names missing files: each job takes up where it stopped.
#SBATCH --array=0-99
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=02:00:00
#SBATCH --requeue

# Not SLURM_ARRAY_TASK_COUNT, which changes when only some jobs are submitted again.
shards=100
exec effcorr run analysis.toml --file-list files.txt --shard "$SLURM_ARRAY_TASK_ID/$shards" \
    -o "parts/$SLURM_ARRAY_TASK_ID.effcorr" --resume
