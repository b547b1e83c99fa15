# A real single-node Kafka for trying knockon and for its tests. Needs Java 17 and Maven.

KAFKA_JARS := .cache/kafka/jars

.PHONY: kafka kafka-jars

kafka: $(KAFKA_JARS)/fetched
	$(PYTHON) deploy/kafka/broker.py

kafka-jars: $(KAFKA_JARS)/fetched

$(KAFKA_JARS)/fetched: deploy/kafka/pom.xml
	rm -rf $(KAFKA_JARS)
	mvn --batch-mode --quiet -f $< dependency:copy-dependencies -DoutputDirectory="$(CURDIR)/$(KAFKA_JARS)"
	touch $@
