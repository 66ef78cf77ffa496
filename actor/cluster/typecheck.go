package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"

	"github.com/cubby-go/cubby/actor/cluster/internal/probe"
)

// checkKind returns why a kind cannot be served with these types, and warns of the parts
// of them that the codec does not keep.
func checkKind[S, Q, R any, A Actor[S, Q, R]](kind address) error {
	if err := checkHooks(reflect.TypeFor[A]()); err != nil {
		return err
	}
	if err := checkState[S](kind); err != nil {
		return err
	}
	checkMessages[Q, R](kind.node, "kind", kind.name)
	return nil
}

func checkState[S any](kind address) error {
	t, codec := reflect.TypeFor[S](), kind.node.codec
	losses, keepsSome := lossesOf(codec, t, true)
	if len(losses) > 0 && keepsSome {
		// What JSON cannot encode even when it is zero fails every write.
		_, err := encode(codec, new(S))
		_, unsupported := errors.AsType[*json.UnsupportedTypeError](err)
		keepsSome = !unsupported
	}
	if !keepsSome {
		var reasons []string
		for _, loss := range losses {
			reasons = append(reasons, loss.String())
		}
		return fmt.Errorf("the codec %s can store nothing of the state %v: %s", codec.Name(), t, strings.Join(reasons, "; "))
	}
	for _, t := range []reflect.Type{t, reflect.PointerTo(t)} {
		if _, found := t.MethodByName("DroppedFields"); found && !t.Implements(reflect.TypeFor[dropper]()) {
			kind.node.logs.Log(slog.LevelWarn, "cluster: DroppedFields is ignored, since it is not a func() []string", t.String(), kind.name,
				"kind", kind.name, "type", t.String())
			break
		}
	}
	kind.node.warnOfLosses("state", t, losses, "kind", kind.name)
	return nil
}

// checkMessages only warns: an actor may be of use even if its requests arrive empty.
func checkMessages[Q, R any](n *Node, what, name string) {
	check := func(role string, t reflect.Type) {
		losses, _ := lossesOf(n.codec, t, false)
		n.warnOfLosses(role, t, losses, what, name)
	}
	check("request", reflect.TypeFor[Q]())
	check("answer", reflect.TypeFor[R]())
}

func (n *Node) warnOfLosses(role string, t reflect.Type, losses []probe.Loss, what, name string) {
	for _, loss := range losses {
		n.logs.Log(slog.LevelWarn, "cluster: the codec does not keep part of the "+role, t.String()+" "+loss.Path, name,
			what, name, "type", t.String(), "field", loss.Path, "reason", "it "+loss.Reason)
	}
}

func lossesOf(c Codec, t reflect.Type, byPointer bool) (_ []probe.Loss, keepsSome bool) {
	_, isJSON := c.(jsonCodec)
	return probe.Losses(probe.Codec{
		JSON: isJSON,
		Marshal: func(v any) (data []byte, err error) {
			err = contain(func() error { data, err = c.Marshal(v); return err })
			return data, err
		},
		Unmarshal: func(data []byte, v any) error { return contain(func() error { return c.Unmarshal(data, v) }) },
	}, t, byPointer)
}

// checkHooks catches a hook that would silently never run.
func checkHooks(t reflect.Type) error {
	withPointer := t
	if t.Kind() != reflect.Pointer && t.Kind() != reflect.Interface {
		withPointer = reflect.PointerTo(t)
	}
	if _, ok := withPointer.MethodByName("OnStart"); ok && !t.Implements(reflect.TypeFor[starter]()) {
		return fmt.Errorf("%v must have the method OnStart(context.Context) error, or no OnStart", t)
	}
	if _, ok := withPointer.MethodByName("OnStop"); ok && !t.Implements(reflect.TypeFor[stopper]()) {
		return fmt.Errorf("%v must have the method OnStop(error), or no OnStop", t)
	}
	return nil
}
