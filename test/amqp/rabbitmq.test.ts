// RabbitMQ is slow to start, so the suites in suites/ share one through this file.
import { afterAll, beforeAll, describe } from "vitest";
import { noRabbitmq, startRabbitmq } from "../support/rabbitmq.js";
import { command } from "./suites/command.js";
import { connecting } from "./suites/connecting.js";
import { consuming } from "./suites/consuming.js";
import { declaring } from "./suites/declaring.js";
import { failingOver } from "./suites/failing-over.js";
import { fetching } from "./suites/fetching.js";
import { interoperating } from "./suites/interoperating.js";
import { publishing } from "./suites/publishing.js";
import { recovering } from "./suites/recovering.js";
import { requesting } from "./suites/requesting.js";
import { streaming } from "./suites/streaming.js";
import { transacting } from "./suites/transacting.js";
import { working } from "./suites/working.js";

const SUITES = {
  connecting,
  declaring,
  publishing,
  consuming,
  transacting,
  requesting,
  recovering,
  "failing over": failingOver,
  streaming,
  working,
  interoperating,
  command,
  fetching,
};

describe.skipIf(noRabbitmq())("RabbitMQ", () => {
  const broker = {};
  beforeAll(async () => void Object.assign(broker, await startRabbitmq()), 180_000);
  afterAll(() => broker.stop?.());
  for (const [name, suite] of Object.entries(SUITES)) describe(name, () => suite(broker));
});
