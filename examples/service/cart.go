package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/cubby-go/cubby/actor"
)

const (
	maxItems    = 100 // different ones in a cart
	maxQuantity = 10_000
)

var errRefused = errors.New("refused")

// items holds the quantity of each item. A change makes a new map, so the old one is safe
// to share.
type items map[string]int

// A cart is the actor of one shopping cart.
type cart struct {
	id    string
	items items
	dirty bool // it has changes that the store has not been sent

	cfg   *config
	store actor.Ref[storeMsg]
	self  *actor.Context[saveDue]
}

// saveDue is a cart's only message. Its own timer sends it.
type saveDue struct{}

func spawnCarts(sys *actor.System, cfg *config, store actor.Ref[storeMsg]) (*actor.Keyed[string, saveDue], error) {
	return actor.SpawnKeyed(sys,
		func(id string) *cart { return &cart{id: id, cfg: cfg, store: store} },
		actor.WithName("carts"),
		actor.WithIdleTimeout(cfg.idle),
		actor.WithShedding(),
	)
}

// add changes the quantity of an item by n. If it returns an error, nothing has changed.
func (c *cart) add(ctx context.Context, item string, n int) (items, error) {
	next := items{}
	maps.Copy(next, c.items)
	if next[item] += n; next[item] == 0 {
		delete(next, item)
	}
	if next[item] < 0 || next[item] > maxQuantity || len(next) > maxItems {
		return nil, fmt.Errorf("%w: a cart holds 0 to %d each of up to %d items", errRefused, maxQuantity, maxItems)
	}
	// The pause stands for a request to another service, such as a check of the stock.
	if err := pause(ctx, c.cfg.work); err != nil {
		return nil, err
	}
	if !c.dirty {
		c.self.After(c.cfg.save, saveDue{})
	}
	c.items, c.dirty = next, true
	return next, nil
}

// OnStart loads the cart. It does not get the deadline of the request that started it, so it
// sets its own.
func (c *cart) OnStart(self *actor.Context[saveDue]) (err error) {
	c.self = self
	ctx, cancel := context.WithTimeout(self, c.cfg.timeout)
	defer cancel()
	c.items, err = actor.Call(ctx, c.store, func(_ context.Context, s *store) (items, error) {
		return s.load(c.id)
	})
	return err
}

// Receive saves a cart that is used too often to become idle.
func (c *cart) Receive(*actor.Context[saveDue], saveDue) error { return c.save() }

// OnStop runs when the cart is idle, at shutdown, and after a panic. The items are sound
// even then, since add replaces them in one step.
func (c *cart) OnStop(*actor.Context[saveDue], error) {
	if err := c.save(); err != nil {
		logLost(c.id, c.items, err)
	}
}

// save hands the cart's changes to the store, and does not wait for the disk.
func (c *cart) save() error {
	if !c.dirty {
		return nil
	}
	err := c.store.Send(put{c.id, c.items})
	c.dirty = err != nil
	return err
}

// pause waits for d, unless ctx ends first.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}
