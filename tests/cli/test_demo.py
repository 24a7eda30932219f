def test_the_demo_reports_what_it_removed(command):
    status, out, error = command("demo", "--headless", "--duration", 4)
    assert status == 0, error
    assert "simulated" in error
    blink = next(line.split() for line in out.splitlines() if line.startswith("blink"))
    assert float(blink[4]) < float(blink[2])
