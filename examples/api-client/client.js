// A client for an issue tracker's API, with a token that expires, lists that come in pages, and a rate limit.
import { isHttpError, Pipeline } from "postwire/http";

export class Tracker {
  #root;
  #api;

  /**
   * @param {object} options
   * @param {string} options.baseUrl
   * @param {string} options.clientId
   * @param {string} options.clientSecret
   * @param {import("postwire/http").RateLimit} [options.rateLimit]
   * @param {import("postwire/http").Mock} [options.mock] Answers in place of the network, for tests.
   */
  constructor({ baseUrl, clientId, clientSecret, rateLimit = { calls: 10, per: 1000 }, mock }) {
    this.#root = new Pipeline({ baseUrl, mock, rateLimit, throwOnStatus: true, retries: 3 });
    const form = { grant_type: "client_credentials", client_id: clientId, client_secret: clientSecret };
    this.#api = this.#root.extend({
      headers: { accept: "application/json" },
      // This is asked after a 401: at the first call, and whenever the token has expired. Calls under way share the answer.
      auth: async (origin) => {
        if (origin !== new URL(baseUrl).origin) return undefined;
        const response = await this.#root.post("token", { form });
        /** @type {{ access_token: string }} */
        const grant = await response.json();
        return { token: grant.access_token };
      },
    });
  }

  /**
   * The issue, or `undefined` if there is none of that number.
   * @param {number} number
   */
  async issue(number) {
    try {
      return await (await this.#api.get(`issues/${encodeURIComponent(number)}`)).json();
    } catch (error) {
      if (isHttpError(error) && error.code === "HTTP_STATUS" && error.response.status === 404)
        return undefined;
      throw error;
    }
  }

  /** Every issue in a state. A page is asked for only when the loop gets to it. */
  async *issues(state = "open") {
    for await (const page of this.#api.pages("issues", { query: { state } })) {
      /** @type {object[]} */
      const issues = await page.json();
      yield* issues;
    }
  }

  close() {
    return this.#root.close();
  }
}
