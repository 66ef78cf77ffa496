package misuse

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
	"github.com/cubby-go/cubby/mailbox"
	"github.com/cubby-go/cubby/waker"
)

// IgnoreCurrent is for the default pool that importing ants starts.
func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

// subjects returns a zero value of each exported type that has methods.
func subjects() []any {
	return []any{
		new(waker.Waker),
		new(mailbox.Mailbox[int]), new(mailbox.Queue[int]), new(mailbox.Signal), new(mailbox.State[int]), new(mailbox.Counter),
		new(mailbox.SignalSlot[int]), new(mailbox.StateSlot[int]), new(mailbox.CounterSlot[int]), new(mailbox.WindowSlot[int]),
		new(loop.Loop), new(loop.Timer), new(loop.Descriptor),
		new(actor.System), new(actor.Context[int]), new(actor.Producers), new(actor.Keyed[any, int]), new(actor.Topic[int]),
		new(actor.Signal), new(actor.State[int]), new(actor.Counter), new(actor.Window[int]), new(actor.Timer), new(actor.PanicError),
		actor.Ref[int]{}, actor.Reply[int]{}, actor.RestartPolicy{}, actor.NoMessages[int]{},
	}
}

// likeSync reports whether a type is embedded or declared like those of package sync, whose
// methods do not pay for a look at a nil receiver either.
func likeSync(subject any) bool {
	switch subject.(type) {
	case *waker.Waker, *mailbox.Mailbox[int], *mailbox.Queue[int], *mailbox.Signal, *mailbox.State[int], *mailbox.Counter, *actor.PanicError:
		return true
	}
	return false
}

type idleRunner struct{}

func (idleRunner) Turn(int) (used int, again bool) { return 0, false }

// plausible returns a good argument, so that only the receiver is bad. A context has ended.
func plausible(t reflect.Type) reflect.Value {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	switch t.Kind() {
	case reflect.Func:
		return reflect.MakeFunc(t, func([]reflect.Value) (results []reflect.Value) {
			for out := range t.Outs() {
				results = append(results, reflect.Zero(out))
			}
			return results
		})
	case reflect.Int, reflect.Int64:
		return reflect.ValueOf(1).Convert(t)
	case reflect.Interface:
		for _, v := range []any{1, ended, idleRunner{}, actor.Ref[int]{}, waker.New()} {
			if reflect.TypeOf(v).Implements(t) {
				return reflect.ValueOf(v)
			}
		}
	}
	return reflect.Zero(t)
}

// call demands an error or a panic of the library's own, and no panic where there can be an error.
func call(t *testing.T, receiver reflect.Value, method reflect.Method, argument func(reflect.Type) reflect.Value) (err error) {
	f := receiver.Method(method.Index)
	var args []reflect.Value
	for i := range f.Type().NumIn() {
		in := f.Type().In(i)
		if f.Type().IsVariadic() && i == f.Type().NumIn()-1 {
			in = in.Elem()
		}
		args = append(args, argument(in))
	}
	defer func() {
		v := recover()
		if v == nil {
			return
		}
		err = fmt.Errorf("%v", v)
		pkg, _, _ := strings.Cut(strings.TrimPrefix(receiver.Type().String(), "*"), ".")
		_, crashed := v.(runtime.Error)
		if crashed || !strings.HasPrefix(err.Error(), pkg+": ") || slices.Contains(slices.Collect(f.Type().Outs()), reflect.TypeFor[error]()) {
			t.Errorf("%v.%s%v panicked: %v", receiver.Type(), method.Name, args, v)
		}
	}()
	for _, result := range f.Call(args) {
		if e, ok := result.Interface().(error); ok {
			err = e
		}
	}
	return err
}

func TestNoMethodCrashesOnANilOrZeroReceiver(t *testing.T) {
	for i, subject := range subjects() {
		of := reflect.TypeOf(subject)
		for method := range of.Methods() {
			for _, argument := range []func(reflect.Type) reflect.Value{plausible, reflect.Zero} {
				_ = call(t, reflect.ValueOf(subjects()[i]), method, argument)
				if of.Kind() == reflect.Pointer && !likeSync(subject) {
					_ = call(t, reflect.Zero(of), method, argument)
				}
			}
		}
	}
}

func TestEveryMethodOfAZeroValueThatCannotWorkSaysWhatToDo(t *testing.T) {
	for subject, advice := range map[any]string{
		new(loop.Loop): "from New", (*loop.Loop)(nil): "from New",
		new(actor.System): "from NewSystem", (*actor.System)(nil): "from NewSystem",
		new(actor.Producers): "from System.Producers", (*actor.Topic[int])(nil): "nil Topic",
		new(mailbox.WindowSlot[int]): "from a Mailbox", new(mailbox.StateSlot[int]): "from a Mailbox",
	} {
		for method := range reflect.TypeOf(subject).Methods() {
			if err := call(t, reflect.ValueOf(subject), method, plausible); err == nil || !strings.Contains(err.Error(), advice) {
				t.Errorf("%T.%s: got %v, want the advice %q", subject, method.Name, err, advice)
			}
		}
	}
}

func TestNoMethodOfAGoodValueCrashesOnZeroArguments(t *testing.T) {
	receive := func(*actor.Context[int], int) error { return nil }
	for _, build := range []func(*actor.System) (any, error){
		func(*actor.System) (any, error) { return waker.New(), nil },
		func(*actor.System) (any, error) { m := mailbox.New[int](1); return m, m.Post(1) },
		func(*actor.System) (any, error) { q := new(mailbox.Queue[int]); q.Push(1); return q, nil },
		func(*actor.System) (any, error) { return loop.New(), nil },
		func(s *actor.System) (any, error) { return s, nil },
		func(s *actor.System) (any, error) { return s.Producers(context.Background()), nil },
		func(s *actor.System) (any, error) { return actor.SpawnFunc(s, receive) },
		func(s *actor.System) (any, error) {
			return actor.SpawnKeyed(s, func(any) actor.Handler[int] { return receive })
		},
		func(s *actor.System) (any, error) {
			got := make(chan *actor.Context[int], 1)
			ref, err := actor.SpawnFunc(s, func(c *actor.Context[int], n int) error {
				if n == 1 {
					got <- c
				}
				return nil
			})
			err = errors.Join(err, ref.Send(1))
			return <-got, err
		},
	} {
		for i, methods := 0, 1; i < methods; i++ {
			synctest.Test(t, func(t *testing.T) {
				sys := actor.NewSystem()
				subject, err := build(sys)
				methods = reflect.TypeOf(subject).NumMethod()
				_ = call(t, reflect.ValueOf(subject), reflect.TypeOf(subject).Method(i), reflect.Zero)
				if err := errors.Join(err, sys.Shutdown(context.Background())); err != nil {
					t.Error(err)
				}
			})
		}
	}
}
