package main

import (
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/cubby-go/cubby/actor"
)

const retryDelay = 250 * time.Millisecond

var errNotSaving = errors.New("the database cannot be written")

// A store is the actor that owns the database.
type store struct {
	db      *sql.DB
	unsaved map[string]items        // newer than the database
	waiting []actor.Reply[struct{}] // for the next write
	failure error                   // of the last write
	flush   *actor.Signal
}

type storeMsg interface{ isStoreMsg() }

type (
	// put gives the store a cart to write.
	put struct {
		id    string
		items items
	}
	// confirm is answered once every earlier put is on disk.
	confirm struct{ reply actor.Reply[struct{}] }
	// flush has the store write what it holds.
	flush struct{}
)

func (put) isStoreMsg()     {}
func (confirm) isStoreMsg() {}
func (flush) isStoreMsg()   {}

func spawnStore(sys *actor.System, db *sql.DB) (actor.Ref[storeMsg], error) {
	// A restart would throw the unsaved carts away.
	resume := actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Resume }}
	return actor.Spawn(sys,
		func() *store { return &store{db: db, unsaved: map[string]items{}} },
		actor.WithName("store"),
		actor.WithRestart(resume),
		actor.WithShedding(),
	)
}

func (s *store) OnStart(c *actor.Context[storeMsg]) error {
	s.flush = c.Self().Signal(flush{})
	return nil
}

func (s *store) Receive(c *actor.Context[storeMsg], msg storeMsg) error {
	switch msg := msg.(type) {
	case put:
		s.unsaved[msg.id] = msg.items
	case confirm:
		s.waiting = append(s.waiting, msg.reply)
	case flush:
		if s.write() != nil {
			c.After(retryDelay, flush{})
		}
		return nil
	}
	if s.failure == nil { // otherwise the retry is on its way
		_ = s.flush.Raise() // refused only if the store is stopping, and then OnStop writes
	}
	return nil
}

// write stores all unsaved carts in one transaction. If that fails, it keeps them.
func (s *store) write() error {
	err := writeCarts(s.db, s.unsaved)
	if err == nil {
		s.unsaved = map[string]items{}
	} else {
		err = fmt.Errorf("%w: %w", errNotSaving, err)
		slog.Error("write failed", "carts", len(s.unsaved), "error", err)
	}
	for _, reply := range s.waiting {
		if err == nil {
			reply.Send(struct{}{})
		} else {
			reply.Fail(err)
		}
	}
	s.waiting, s.failure = nil, err
	return err
}

// load returns the newest items of a cart, which may not have been written yet. While
// writes fail it opens no other cart, so that unsaved ones cannot fill the memory.
func (s *store) load(id string) (items, error) {
	if newest, ok := s.unsaved[id]; ok {
		return newest, nil
	}
	if s.failure != nil {
		return nil, s.failure
	}
	return readCart(s.db, id)
}

// OnStop writes what is left. It keeps trying until Shutdown's deadline cancels c, so a
// write that never succeeds makes Shutdown return an error.
func (s *store) OnStop(c *actor.Context[storeMsg], _ error) {
	for s.write() != nil {
		if pause(c, retryDelay) != nil {
			break
		}
	}
	for id, items := range s.unsaved {
		logLost(id, items, s.failure)
	}
}

// logDeadLetter hears of the carts that were still in the mailbox when the store was killed.
func logDeadLetter(letter actor.DeadLetter) {
	if p, ok := letter.Message.(put); ok {
		logLost(p.id, p.items, letter.Reason)
	}
}

// logLost puts a cart where someone can still recover it.
func logLost(id string, items items, cause error) {
	slog.Error("cart not saved", "cart", id, "items", items, "error", cause)
}
