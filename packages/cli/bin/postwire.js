#!/usr/bin/env node
import { main } from "@postwire/cli";

process.exitCode = await main(process.argv.slice(2));
