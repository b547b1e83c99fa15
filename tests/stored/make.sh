#!/usr/bin/env bash
# Store a tiny simulated railway's models, and a service stopped in mid-morning, as this release writes them.
# Run it once for each new format: `tests/stored/make.sh format-2`. Never change an existing folder.
set -euo pipefail
cd "$(dirname "$0")"
mkdir "$1"
cd "$1"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

knockon simulate --days 4 --runs 12 --out "$scratch/history.parquet" --extras "$scratch"
knockon train "$scratch/history.parquet" --models models
knockon headways --demand "$scratch/demand.csv" --stations "$scratch/stations.csv" --capacity 650 --models models
rm -r models/default/v0001

knockon simulate --days 1 --runs 12 --start 2026-03-09 --out "$scratch/day.jsonl"
head -n 100 "$scratch/day.jsonl" >events.jsonl
tail -n +101 "$scratch/day.jsonl" >later.jsonl
knockon serve --events events.jsonl --models models --state state --out out --once
