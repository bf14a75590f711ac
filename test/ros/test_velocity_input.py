"""``cmd_vel`` carries a Twist or a TwistStamped."""

import pytest
from ros_helpers import planner

# isort: split
from geometry_msgs.msg import Twist, TwistStamped


def walks_at(client, kind, topic, speed):
    """Publish a forward speed until a plan has it."""
    command = kind()
    getattr(command, "twist", command).linear.x = speed
    publisher = client.create_publisher(kind, topic, 1)
    timer = client.create_timer(0.05, lambda: publisher.publish(command))

    def is_followed():
        return any(abs(plan.velocity[len(plan.time) // 2, 0] - speed) < 0.1 for plan in client.references)

    client.wait(f"a plan at {speed} m/s", is_followed, 20)
    client.destroy_timer(timer)
    client.destroy_publisher(publisher)
    return not any(status["message"].startswith("invalid") for status in client.statuses)


def test_cmd_vel_follows_whichever_type_is_published():
    with planner() as client:
        assert walks_at(client, TwistStamped, "cmd_vel", 0.4)
        assert walks_at(client, Twist, "cmd_vel", -0.3)


@pytest.mark.slow
def test_the_stamped_topic_may_be_remapped_onto_cmd_vel():
    with planner(remap=["cmd_vel_stamped:=cmd_vel"]) as client:
        assert walks_at(client, TwistStamped, "cmd_vel", 0.4)
