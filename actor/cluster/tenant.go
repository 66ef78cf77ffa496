package cluster

import (
	"context"

	"github.com/cubby-go/cubby/actor"
)

// A tenant is an exposure or a host, as its node sees it.
type tenant struct{ actorEnded, freed <-chan struct{} }

// startTenant calls begin and, if that succeeds, has run go on until it returns.
// Leave waits for it, and meanwhile the node has no other tenant of key.
func (n *Node) startTenant(ctx context.Context, key string, actorEnded <-chan struct{}, begin func(context.Context) error, run func()) error {
	if err := n.admit(); err != nil {
		return err
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	ctx, release := either(ctx, n.staying)
	defer release()
	vacate, err := n.occupy(ctx, key, actorEnded)
	if err == nil {
		if err = begin(ctx); err != nil {
			vacate()
		}
	}
	if err != nil {
		n.work.Done()
		if n.staying.Err() != nil {
			return ErrLeft
		}
		return err
	}
	go func() {
		defer n.work.Done()
		defer vacate()
		run()
	}()
	return nil
}

// occupy reserves a name or kind within the node, until vacate is called. If its last
// tenant's actor has ended, it waits for that one to vacate.
func (n *Node) occupy(ctx context.Context, key string, actorEnded <-chan struct{}) (vacate func(), err error) {
	freed := make(chan struct{})
	for {
		found, taken := n.tenants.LoadOrStore(key, tenant{actorEnded, freed})
		if !taken {
			return func() { n.tenants.Delete(key); close(freed) }, nil
		}
		last := found.(tenant)
		if !isClosed(last.actorEnded) {
			return nil, actor.ErrNameTaken
		}
		select {
		case <-last.freed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
