// The link to the cell. The page asks for each update, so it knows how old that can be.

const LIFETIME = 1500; // ms from asking for an update until it may no longer be shown
const GIVE_UP = 4000; // ms without an answer, after which a new connection is tried
const RETRY = 1000; // ms

// `show` gets all that is known, or null once that is too old.
export function keepLink(show) {
  const address = new URL("internal/live", location.href);
  address.protocol = address.protocol.replace("http", "ws");
  const [socket, known] = [new WebSocket(address), {}];
  let [asked, expiry, patience] = [0, 0, setTimeout(drop, GIVE_UP)];

  function drop() {
    [expiry, patience].forEach(clearTimeout);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    show(null);
    setTimeout(keepLink, RETRY, show);
  }

  function ask() {
    asked = performance.now();
    socket.send("");
    clearTimeout(patience);
    patience = setTimeout(drop, GIVE_UP);
  }

  socket.onopen = ask;
  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    const left = asked + LIFETIME - performance.now();
    ask();
    Object.assign(known, JSON.parse(data));
    clearTimeout(expiry);
    expiry = setTimeout(show, left, null);
    show(left > 0 ? { ...known } : null);
  };
}
