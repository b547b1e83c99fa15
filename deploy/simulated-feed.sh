#!/bin/sh
# Train on a simulated railway if there are no models yet, then publish its later days, one after another, for ever.
set -eu
day=$(cat simulated-day 2>/dev/null || echo 2026-03-30)

if [ ! -e "$KNOCKON_MODELS/simulated/current.json" ]; then
    knockon simulate --days 28 --start 2026-03-02 --out simulated.parquet
    knockon train simulated.parquet --network simulated --models "$KNOCKON_MODELS"
fi
while :; do
    knockon simulate --days 1 --start "$day" --out simulated.parquet
    day=$(date -u -d "$day + 1 day" +%F)
    echo "$day" > simulated-day  # a restart goes on with the next day, and repeats none
    knockon publish simulated.parquet --network simulated --speed "${SPEED:-30}"
done
