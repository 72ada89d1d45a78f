import pytest

from firmware_sim.links import MqttLink
from firmware_sim.logger import Logger
from firmware_sim.meters import crc
from tests.support.brokers import Mosquitto
from tests.support.pipes import START_S
from tests.support.sources import serving, values


def test_a_logger_sends_its_buffer_after_an_outage(tmp_path, context):
    with Mosquitto(tmp_path) as broker, serving(context, mqtt=broker.url):
        logger = Logger("a", MqttLink(broker.url))
        logger.log([{"time": START_S, "n": 0}])
        broker.stop()
        logger.log({"time": START_S + number, "n": number} for number in range(1, 200))
        with pytest.raises(ConnectionError, match="199 readings were not sent"):
            logger.finish(patience_s=0)
        broker.start()
        logger.finish()
        logger.link.disconnect()
        assert values(context, "a/n", 200) == list(range(200))


def test_the_checksum_gives_the_check_value_of_crc_16_modbus():
    assert crc(b"123456789") == (0x4B37).to_bytes(2, "little")
