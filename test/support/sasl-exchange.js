/**
 * Carries messages between two SASL sessions as POP3 would, and gives them as text, the client's first.
 * `between(sessions)` runs before each message is delivered, and may replace either session.
 */
export async function converse(sessions, between = () => {}) {
  const transcript = [];
  const deliver = async (side, message) => {
    await between(sessions);
    const answer = await sessions[side].step(message);
    transcript.push(answer === null ? null : answer.toString());
    return answer;
  };
  let response = await deliver("client", null);
  for (;;) {
    const challenge = await deliver("server", response);
    if (challenge === null) break;
    response = await deliver("client", challenge);
    if (sessions.server.state === "ok") break;
  }
  if (sessions.server.state === "ok") await sessions.client.finish();
  return transcript;
}
