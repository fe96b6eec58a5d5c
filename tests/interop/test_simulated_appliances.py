import asyncio

from devices.rigs import Mosquitto, SteppedClock

from laxity.devices.appliances.broker import Broker
from laxity.devices.simulation.api import Api
from laxity.devices.simulation.rehearsal import Cast, Rehearsal
from laxity.service.clock import MINUTE


async def rehearse(clock, server, broker):
    api = Api(server.url, server.token)
    async with api.client, asyncio.timeout(600):
        rehearsal = Rehearsal(api, clock, Cast(0, 2, Broker.at(broker.url())), print)
        await rehearsal.prepare()
        with server.client() as client:
            for _ in range(18):  # to 20:00, by when all are loaded
                clock.step(client)
        running = asyncio.create_task(rehearsal.run())
        while not all(appliance.has_plan for appliance in rehearsal.appliances):
            await asyncio.sleep(0.05)
        while not running.done():
            clock.set(clock.now() + 15 * MINUTE)
            await asyncio.sleep(0.05)
        await running
        return await rehearsal.results()


def test_a_washer_and_a_thermostat_keep_their_contracts_over_tls(tmp_path, certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    clock = SteppedClock(tmp_path, "2026-01-05 17:00+01:00")
    with Mosquitto(tls=certificate) as broker, clock.serve("--mqtt", broker.url()) as server:
        results = asyncio.run(rehearse(clock, server, broker))
    assert {result.session["kind"] for result in results} == {"thermal", "deferrable"}
    assert [(result.failures, len(result.payments_micro)) for result in results] == [([], 1)] * 2
    assert "secret" not in server.log.read_text()
