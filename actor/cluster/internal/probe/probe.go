// Package probe finds the parts of a type that a codec does not keep. It puts a sample in
// one field at a time and sees whether it comes back, so it needs no copy of any codec's
// rules for tags, embedding and names that collide.
package probe

import (
	"bytes"
	"cmp"
	"fmt"
	"reflect"
)

// A Codec is the encoding under test.
type Codec struct {
	Marshal   func(v any) ([]byte, error)
	Unmarshal func(data []byte, v any) error
	// JSON says that it is encoding/json, of whose limits more is known than a sample shows.
	JSON bool
}

// A Loss is a part of a type that is not kept.
type Loss struct {
	Path   string // as in "Items[].price", or empty for the whole
	Reason string
}

func (l Loss) String() string { return cmp.Or(l.Path, "it") + " " + l.Reason }

// Losses returns what c does not keep of a t, and whether it keeps anything.
// byPointer says whether the codec is handed a pointer to the value.
func Losses(c Codec, t reflect.Type, byPointer bool) (losses []Loss, keepsSome bool) {
	p := prober{codec: c, seen: map[reflect.Type]bool{}}
	p.root = root(t, byPointer)
	keepsSome = p.visit(p.root)
	return p.losses, keepsSome || len(p.losses) == 0
}

type prober struct {
	codec  Codec
	root   place
	seen   map[reflect.Type]bool // pointers and containers, through which alone a type can recur
	losses []Loss
}

func (p *prober) lose(at place, reason string) { p.losses = append(p.losses, Loss{at.path, reason}) }

// visit notes the losses in and below at, and reports whether anything there is kept.
func (p *prober) visit(at place) (keepsSome bool) {
	if p.trusted(at) {
		return true
	}
	if reason := p.unfit(at.typ); reason != "" {
		p.lose(at, reason)
		return false
	}
	switch at.typ.Kind() {
	case reflect.Struct:
		for f := range at.typ.Fields() {
			if !p.exempt(f) && p.visitField(at.field(f), f) {
				keepsSome = true
			}
		}
		return keepsSome
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		if p.seen[at.typ] {
			return true
		}
		p.seen[at.typ] = true
		// A slice or a map has its length or its keys, whatever becomes of the elements.
		return p.visit(at.element()) || at.typ.Kind() == reflect.Slice || at.typ.Kind() == reflect.Map
	default:
		return true
	}
}

func (p *prober) visitField(at place, f reflect.StructField) (keepsSome bool) {
	inner := f.Type
	if f.Anonymous && inner.Kind() == reflect.Pointer {
		inner = inner.Elem()
	}
	switch isStruct := inner.Kind() == reflect.Struct; {
	case p.codec.JSON && isStruct && inner != f.Type && !f.IsExported():
		p.lose(at, "is an embedded pointer to an unexported type, which JSON cannot fill")
		return false
	case p.codec.JSON && f.IsExported() && f.Type.Kind() == reflect.Interface && f.Type.NumMethod() == 0:
		p.lose(at, "is an interface, so a number comes back as a float64 and a struct as a map")
		return true
	case isStruct && (f.IsExported() || f.Anonymous) && !p.trusted(at):
		return p.visit(at) // which names the fields inside
	}

	const unexported = "is unexported"
	switch verdict := p.try(at, f.IsExported()); {
	case verdict == lost && f.IsExported():
		p.lose(at, "does not come back; another field may have its name, or a marshaler may leave it out")
		return false
	case verdict == lost:
		p.lose(at, unexported)
		return false
	case verdict == untried && !f.IsExported() && (!f.Anonymous || !p.trusted(at)):
		p.lose(at, unexported)
		// A codec of the user's may have its own way in, so this alone condemns no type.
		_, err := p.encode(reflect.Zero(p.root.typ))
		return !p.codec.JSON && err == nil
	case f.Type.Kind() == reflect.Func || f.Type.Kind() == reflect.Chan:
		if !p.trusted(at) {
			p.lose(at, fmt.Sprintf("is a %v, which is no data", f.Type.Kind()))
			return false
		}
	}
	return p.visit(at) || f.Type.Kind() == reflect.Pointer // which is nil or not
}

type verdict int

const (
	untried verdict = iota // there is no sample, or the codec refuses it
	lost
	kept
)

// try sends a value through the codec that is zero except at one place.
func (p *prober) try(at place, exported bool) verdict {
	value := sample(at.typ, map[reflect.Type]bool{})
	if value.IsZero() {
		return untried
	}
	data, err := p.encode(at.put(value))
	if err != nil {
		return untried
	}
	// A user's decoder may wait for something that comes only once the program is serving,
	// so it is asked only when an unexported field seems to have been written.
	if !p.codec.JSON {
		if without, err := p.encode(at.put(reflect.Zero(at.typ))); err == nil && bytes.Equal(data, without) {
			return lost
		}
		if exported {
			return kept
		}
	}
	back := reflect.New(p.root.typ)
	if p.codec.Unmarshal(data, back.Interface()) != nil {
		return untried
	}
	if got := at.get(back.Elem()); !got.IsValid() || got.IsZero() {
		return lost
	}
	return kept
}

func (p *prober) encode(whole reflect.Value) ([]byte, error) {
	if p.root.addressable {
		whole = addressable(whole).Addr()
	}
	return p.codec.Marshal(whole.Interface())
}
