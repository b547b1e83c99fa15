# Our GTFS Realtime, as a real OpenTripPlanner shows it. Needs Maven and Java 25: make otp-test OTP_JAVA=/path/to/java

OTP_VERSION := 2.9.0
OTP_JAR := .cache/otp/otp-shaded-$(OTP_VERSION).jar
OTP_JAVA ?= $(firstword $(wildcard /usr/lib/jvm/*-25-*/bin/java) java)

.PHONY: otp-test

otp-test: .venv/installed-dev $(OTP_JAR)
	OTP_JAVA="$(OTP_JAVA)" OTP_JAR="$(OTP_JAR)" $(BIN)/pytest -rP tests/otp/check_trip_updates.py

$(OTP_JAR):
	mvn --batch-mode --quiet dependency:copy -Dartifact=org.opentripplanner:otp-shaded:$(OTP_VERSION) -DoutputDirectory="$(CURDIR)/$(@D)"
