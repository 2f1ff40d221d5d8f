import type { CallOptions } from "../call/http-call.ts";
import type { Sequel } from "../call/runner.ts";
import type { Settings } from "../call/settings.ts";
import type { HttpResponse } from "../message/response.ts";

/** What a sequence of calls needs of its pipeline. */
export interface CallSource {
  readonly baseUrl: URL | undefined;
  readonly settings: Settings;
  request(method: string, url: string | URL, options: CallOptions, sequel: Sequel): Promise<HttpResponse>;
}
