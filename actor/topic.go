package actor

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/table"
)

// A Topic passes each value that is published to the actors that subscribe to it.
// Its zero value is ready to use, and must not be copied.
//
// An actor has at most one subscription to a topic, and subscribing again replaces
// it. That lasts across restarts, and ends with the actor.
type Topic[T any] struct {
	// published is what Publish reads without a lock. A change sets it to nil, and
	// the next Publish builds it again.
	published atomic.Pointer[[]*subscription[T]]

	mu   sync.Mutex
	subs table.Sorted[*supervise.Process, *subscription[T]]
}

var errNilTopic = errors.New("actor: nil Topic: use the address of a Topic variable, or new")

type subscription[T any] struct {
	to      *supervise.Process
	deliver func(T) error
	hook    supervise.EndHook
}

// Subscribe has wrap(v) sent to an actor for every v published from now on. wrap
// runs on the publishers' goroutines, so its calls may overlap, and a panic in it
// fails the subscriber. Subscribe returns [ErrStopped] if the actor takes no more
// work, or an error that names a bad argument.
func Subscribe[T, M any](t *Topic[T], to Ref[M], wrap func(T) M) error {
	return subscribe(t, to, wrap != nil, func(v T) error { return to.Send(wrap(v)) })
}

// SubscribeLatest is [Subscribe] through a [State]: a subscriber that falls behind
// gets only the newest value, and is never full.
func SubscribeLatest[T, M any](t *Topic[T], to Ref[M], wrap func(T) M) error {
	latest := to.State()
	return subscribe(t, to, wrap != nil, func(v T) error { return latest.Set(wrap(v)) })
}

func subscribe[T, M any](t *Topic[T], to Ref[M], hasWrap bool, deliver func(T) error) error {
	switch {
	case t == nil || !hasWrap:
		return errors.New("actor: a subscription needs a topic and a wrap function, not nil")
	case to.c == nil:
		return ErrStopped
	case to.c.Stopping():
		return to.c.stoppedError()
	}
	s := &subscription[T]{to: to.target(), deliver: deliver}
	t.mu.Lock()
	defer t.mu.Unlock()
	var alive bool
	if s.hook, alive = s.to.OnEnd(func() { t.Unsubscribe(to) }); !alive {
		return ErrStopped
	}
	t.remove(s.to)
	t.subs.Add(s.to, s)
	t.published.Store(nil)
	return nil
}

// Unsubscribe ends the actor's subscription, if it has one. Values that are already
// in its mailbox, or being published, are still delivered.
func (t *Topic[T]) Unsubscribe(who AnyRef) {
	if t == nil {
		panic(errNilTopic)
	}
	if who != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.remove(who.target())
	}
}

func (t *Topic[T]) remove(p *supervise.Process) {
	s, subscribed := t.subs.Delete(p)
	if subscribed {
		s.hook.Cancel()
		t.published.Store(nil)
	}
}

// Len returns the number of subscribers.
func (t *Topic[T]) Len() int {
	if t == nil {
		panic(errNilTopic)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.subs.Len()
}

// Publish passes v to every subscriber, and never waits for one. A subscriber whose
// mailbox is full misses v. The others get it all the same, and the error wraps
// [ErrFull] and says who missed it. If a wrap function panics, the error wraps a
// [PanicError]. Of several causes it has the first.
func (t *Topic[T]) Publish(v T) error { return t.PublishFunc(v, nil) }

// PublishFunc is [Topic.Publish] that also calls full with each subscriber whose mailbox had
// no room for v. full runs on the caller's goroutine, after the others have been given v, and
// with no lock held. So it may unsubscribe that actor, stop it, or take its time.
func (t *Topic[T]) PublishFunc(v T, full func(subscriber AnyRef)) error {
	if t == nil {
		return errNilTopic
	}
	var lagging []AnyRef
	var first error
	missed := 0
	for rest := t.subscribers(); len(rest) > 0; {
		last, err := offer(rest, v)
		s := rest[last]
		if rest = rest[last+1:]; isPanic(err) || err != nil && !errors.Is(err, ErrStopped) {
			if missed++; first == nil {
				first = fmt.Errorf("%s: %w", s.to, err)
			}
			if full != nil && err == ErrFull { //nolint:errorlint // not a panic that wraps it
				lagging = append(lagging, cellOf(s.to).ref())
			}
		}
	}
	for _, subscriber := range lagging {
		full(subscriber)
	}
	if first != nil {
		return fmt.Errorf("actor: %d subscriber(s) missed a value, the first being %w", missed, first)
	}
	return nil
}

// offer delivers v to subs in turn, up to the first error, and returns the index of the last that it
// tried. They share one deferred call, which would be a tenth of each delivery.
func offer[T any](subs []*subscription[T], v T) (last int, err error) {
	returned := false
	defer func() {
		if returned {
			return
		}
		recovered, s := recover(), subs[last]
		err = crash(recovered)
		if in := s.to.Current(); in == nil || !in.Fail(err) {
			processOf(s.to).report(err, Resume)
		}
		// runtime.Goexit goes on to end the publisher, which cannot serve the rest.
		for rest := subs[last+1:]; recovered == nil && len(rest) > 0; {
			tried, _ := offer(rest, v)
			rest = rest[tried+1:]
		}
	}()
	for last = range subs {
		err = subs[last].deliver(v)
		if err != nil {
			break
		}
	}
	returned = true
	return last, err
}

func (t *Topic[T]) subscribers() []*subscription[T] {
	if all := t.published.Load(); all != nil {
		return *all
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if all := t.published.Load(); all != nil { // another publisher had the lock first
		return *all
	}
	all := t.subs.Values(func(a, b *subscription[T]) int { return cmp.Compare(a.to.ID(), b.to.ID()) })
	t.published.Store(&all)
	return all
}
