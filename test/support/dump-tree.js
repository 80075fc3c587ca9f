// Plain JavaScript, since scripts/make-fixtures.js runs it with no compiler.

/** Data, Stat and ACL by path, as JSON values. It leaves out /zookeeper/config, which is each cluster's own. */
export async function dumpTree(client, path = "/") {
  if (path === "/zookeeper/config") return {};
  const [{ data, stat }, { acl }, { names }] = await Promise.all([
    client.get(path),
    client.getAcl(path),
    client.children(path),
  ]);
  const below = names.sort().map((name) => dumpTree(client, `${path === "/" ? "" : path}/${name}`));
  const fields = Object.entries(stat).map(([name, value]) => [
    name,
    typeof value === "bigint" ? String(value) : value,
  ]);
  const node = {
    data: data?.toString("base64") ?? null,
    stat: Object.fromEntries(fields),
    acl: acl.map(({ scheme, id, permissions }) => `${scheme}:${id}:${permissions}`),
  };
  return Object.assign({ [path]: node }, ...(await Promise.all(below)));
}
