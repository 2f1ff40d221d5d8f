// Runs the steps of one job on whatever runtime starts it, and prints how each ended: run-job.js JOB SETTINGS.json
import { readFileSync } from "node:fs";
import process from "node:process";

const [job, settings] = process.argv.slice(2);
const { stepsFor } = await import(`./jobs/${job}.js`);
for (const [name, step] of Object.entries(stepsFor(JSON.parse(readFileSync(settings, "utf8"))))) {
  try {
    await step();
    console.log(`ok: ${name}`);
  } catch (error) {
    console.log(`failed: ${name}: ${String(error.stack).slice(0, 800)}`);
    process.exitCode = 1;
  }
}
console.log("done");
