package cluster

import (
	"context"

	"github.com/cubby-go/cubby/actor"
)

// An address is what a Ref and a Keyed have in common.
type address struct {
	node        *Node
	name, token string
	signature   string
	err         error // what is wrong with the node or the name
}

func newAddress[Q, R any](n *Node, what, name string) address {
	a := address{node: n, name: name}
	if a.err = n.usable(); a.err == nil || n.offline() {
		a.signature = signature[Q, R](n.codec)
		a.token, a.err = escape(what, name)
	}
	return a
}

func (a address) usable() error {
	switch {
	case a.err != nil:
		return a.err
	case a.node == nil:
		return actor.ErrStopped
	case a.node.offline():
		return errOffline
	}
	return a.node.usable()
}

func (a address) check(ctx context.Context) error {
	if err := a.usable(); err != nil {
		return err
	}
	return a.node.check(ctx)
}
