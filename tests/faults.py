"""A bug to plant in the engine."""

from knockon_stream.engine import Engine

sound_process = Engine.process


def fail_on(monkeypatch, is_poison):
    """The engine does all that such a message asks of it, and then raises."""

    def process(engine, message, place=""):
        outputs = sound_process(engine, message, place)
        if is_poison(message):
            raise ZeroDivisionError("planted")
        return outputs

    monkeypatch.setattr(Engine, "process", process)
