package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/cubby-go/cubby/actor/cluster/internal/unknown"
)

var errWouldErase = fmt.Errorf("%w: the change would erase stored fields", ErrFormat)

// A dropper is a state that names the stored fields which are gone from it for good.
type dropper interface{ DroppedFields() []string }

// A rewrite replaces a stored state that may have fields which S lacks, as it does when a
// newer version of the program wrote it.
type rewrite[S any] struct {
	kind            address
	stored, written []byte
	state           *S // as Receive left it
	next            *S // as decoded from written

	// These are set by keepUnknown.
	previous *S     // as decoded from stored
	read     []byte // previous, encoded again: all that S can hold of stored
	dropped  []string
}

// keepUnknown returns the bytes to store, or an error if they would lose a field.
func (r rewrite[S]) keepUnknown() ([]byte, error) {
	previous, err := loadState[S](r.kind, r.stored)
	if err != nil {
		return nil, err
	}
	r.previous = &previous
	// A stored state that S can read and not write must not stop its own repair.
	if r.read, err = encode(r.kind.node.codec, r.previous); err != nil || bytes.Equal(r.read, r.stored) {
		return r.written, nil //nolint:nilerr // see above
	}
	if r.dropped, err = droppedFields(r.state); err != nil {
		return nil, err
	}

	merged, fields, err := r.merge()
	if errors.Is(err, unknown.ErrNotJSON) {
		merged, fields, err = r.written, r.unknownFields(), fmt.Errorf("the codec %s cannot carry them over", r.kind.node.codec.Name())
	}
	switch {
	case len(fields) == 0:
		return merged, nil
	case isZero(r.state) && !isZero(r.previous):
		r.warn("cluster: a state became zero, which also erased fields that its type lacks", "fields", listFields(fields))
		return r.written, nil
	case err == nil:
		return merged, nil
	case r.means(r.read):
		return r.stored, nil // nothing has changed
	}
	return nil, fmt.Errorf("%w that %v lacks (%s): %w; upgrade this node, or name them in a method DroppedFields",
		errWouldErase, reflect.TypeFor[S](), listFields(fields), err)
}

// merge carries unknown JSON over, and makes sure that this changes nothing that S holds.
func (r rewrite[S]) merge() (merged []byte, fields []string, err error) {
	with := func(carry func(string) bool) ([]byte, []string, error) {
		if merged, fields, err := unknown.MergeEmptied(r.stored, r.read, r.written, carry); err == nil && r.means(merged) {
			return merged, fields, nil
		}
		return unknown.Merge(r.stored, r.read, r.written, carry)
	}
	merged, fields, err = with(func(name string) bool { return !r.isDropped(name) })
	if err != nil || r.means(merged) {
		return merged, fields, err
	}
	// S reads a field that it does not write, such as an old name that it converts. Such a
	// field is not unknown, and would undo the change.
	unread := r.unread(fields)
	if merged, _, err = with(func(name string) bool { return unread[name] }); err == nil && !r.means(merged) {
		err = errors.New("they would change the others")
	}
	if len(unread) == 0 {
		return r.written, nil, nil
	}
	return merged, fields, err
}

// unread returns those of fields that can be carried over without S noticing.
func (r rewrite[S]) unread(fields []string) map[string]bool {
	set := make(map[string]bool, len(fields))
	for _, name := range fields {
		set[name] = true
	}
	merged, _, err := unknown.Merge(r.stored, r.read, r.written, func(name string) bool { return set[name] })
	if err == nil && r.means(merged) {
		return set
	}
	if clear(set); len(fields) > 1 {
		maps.Copy(set, r.unread(fields[:len(fields)/2]))
		maps.Copy(set, r.unread(fields[len(fields)/2:]))
	}
	return set
}

// means reports that data decodes to the state that is being written.
func (r rewrite[S]) means(data []byte) bool {
	if bytes.Equal(data, r.written) {
		return true
	}
	got, err := decode[S](r.kind.node.codec, data)
	if err != nil || reflect.DeepEqual(&got, r.next) {
		return err == nil
	}
	again, err := encode(r.kind.node.codec, &got)
	return err == nil && bytes.Equal(again, r.written)
}

// unknownFields is for the codecs that do not write JSON.
func (r rewrite[S]) unknownFields() []string {
	fields, isGob := unknown.InGob(r.stored, r.read)
	if !isGob {
		stored, _ := decode[any](r.kind.node.codec, r.stored) // nil if the codec cannot do without a type
		read, _ := decode[any](r.kind.node.codec, r.read)
		// Size is the only sign left, and too weak a one to refuse a request for.
		if stored == nil && len(r.read) < len(r.stored) && len(r.dropped) == 0 {
			r.warn("cluster: a stored state shrinks when it is decoded and encoded, so it may be losing fields that its type lacks")
		}
		fields = unknown.InValues(stored, read)
	}
	return slices.DeleteFunc(fields, r.isDropped)
}

func (r rewrite[S]) isDropped(name string) bool {
	return slices.ContainsFunc(r.dropped, func(dropped string) bool { return strings.EqualFold(dropped, name) })
}

func (r rewrite[S]) warn(message string, args ...any) {
	r.kind.node.warn(message, append([]any{"kind", r.kind.name, "type", reflect.TypeFor[S]().String()}, args...)...)
}

// droppedFields calls the state's method of that name, if it has one.
func droppedFields[S any](state *S) (names []string, err error) {
	d, found := any(state).(dropper)
	if !found && !isZero(state) { // S may be a pointer itself
		d, found = any(*state).(dropper)
	}
	if found {
		err = contain(func() error { names = d.DroppedFields(); return nil })
	}
	return names, err
}

func isZero[S any](state *S) bool { return reflect.ValueOf(state).Elem().IsZero() }

// listFields is short enough to leave room for the rest of an error that travels.
func listFields(names []string) string {
	const most = 4
	list := fmt.Sprintf("%.32q", names[:min(len(names), most)])
	if list = list[1 : len(list)-1]; len(names) > most {
		list += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return list
}
