package cluster

import "errors"

var errOffline = errors.New("cluster: an offline node reaches no actor, and its addresses can only Enqueue")

// Offline returns a node without a server, for testing durable actors with a [Harness]. The
// addresses that [Keys] makes of it take [Keyed.Enqueue], and all else on them or on the node is
// an error. It starts nothing, and need not leave. Of opts, [WithCodec] and [WithLogger] count.
// The error names a bad option.
func Offline(opts ...Option) (*Node, error) {
	cfg, err := configure(opts)
	if err != nil {
		return nil, err
	}
	n := &Node{config: cfg, ns: "(offline)"}
	n.logs.Logger = cfg.logger
	n.logs.Flush() // after which it sets no timer
	return n, nil
}

// offline reports a node from Offline. Having no system, it is not usable.
func (n *Node) offline() bool { return n != nil && n.sys == nil && n.codec != nil }
