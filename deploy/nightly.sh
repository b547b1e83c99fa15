#!/bin/sh
# Run `knockon retrain` every day at RETRAIN_AT (local time; set TZ). For a container, which has no cron.
set -u
at=${RETRAIN_AT:-03:30}

while :; do
    now=$(date +%s)
    next=$(date -d "today $at" +%s) || next=$now  # an hour that the clocks skip
    if [ "$next" -le "$now" ]; then
        next=$(date -d "tomorrow $at" +%s) || next=$((now + 86400))
    fi
    echo "Next retraining: $(date -d "@$next")" >&2
    sleep $((next - now))
    knockon retrain || echo "Retraining failed; the service keeps its models" >&2
done
