package probe

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// leftOut matches a tag such as json:"-", under any codec's key.
var leftOut = regexp.MustCompile(`(^| )\w+:"-"`)

// exempt reports that nobody expects a field to be kept.
func (p *prober) exempt(f reflect.StructField) bool {
	return f.Name == "_" || holdsNoData(f.Type) || f.Tag.Get("json") == "-" || !p.codec.JSON && leftOut.MatchString(string(f.Tag))
}

func holdsNoData(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t.Size() == 0 || t.PkgPath() == "sync" && t.Name() != "Map"
}

// trusted reports that the type at a place encodes and decodes itself, so that its fields
// are its own affair. A struct that may only have inherited the methods is not trusted:
// they know nothing of its other fields.
func (p *prober) trusted(at place) bool {
	t := at.typ
	if t.Kind() == reflect.Pointer && t.Elem().Kind() != reflect.Pointer {
		t, at.addressable = t.Elem(), true
	}
	self := encodesItself
	if p.codec.JSON {
		self = func(t reflect.Type) bool { return writesJSON(t, at.addressable) && readsJSON(t) }
	}
	return self(t) && (t.Kind() != reflect.Struct ||
		!slices.ContainsFunc(slices.Collect(t.Fields()), func(f reflect.StructField) bool { return f.Anonymous && encodesItself(f.Type) }))
}

// encodesItself reports that t has methods for some encoding, going by their usual names.
func encodesItself(t reflect.Type) bool {
	if t.Kind() != reflect.Pointer {
		t = reflect.PointerTo(t)
	}
	var writes, reads bool
	for i := range t.NumMethod() {
		name := t.Method(i).Name
		writes = writes || strings.HasPrefix(name, "Marshal") || strings.Contains(name, "Encode") || name == "ProtoReflect"
		reads = reads || strings.HasPrefix(name, "Unmarshal") || strings.Contains(name, "Decode") || name == "ProtoReflect"
	}
	return writes && reads
}

func writesJSON(t reflect.Type, addressable bool) bool {
	if addressable {
		t = reflect.PointerTo(t)
	}
	return is[json.Marshaler](t) || is[encoding.TextMarshaler](t)
}

func readsJSON(t reflect.Type) bool {
	t = reflect.PointerTo(t)
	return is[json.Unmarshaler](t) || is[encoding.TextUnmarshaler](t)
}

func is[I any](t reflect.Type) bool { return t.Implements(reflect.TypeFor[I]()) }

// unfit returns why JSON fails on values of type t, if it does. A sample cannot show that,
// since it also fails for a neighbour's sake.
func (p *prober) unfit(t reflect.Type) string {
	if !p.codec.JSON {
		return ""
	}
	switch t.Kind() {
	case reflect.Chan, reflect.Func, reflect.Complex64, reflect.Complex128, reflect.UnsafePointer:
		return fmt.Sprintf("is a %v, which JSON cannot encode", t.Kind())
	case reflect.Interface:
		if t.NumMethod() > 0 {
			return "is an interface with methods, which JSON cannot decode"
		}
	case reflect.Map:
		key := reflect.Zero(t.Key())
		asText := is[encoding.TextMarshaler](t.Key()) && is[encoding.TextUnmarshaler](reflect.PointerTo(t.Key()))
		if !asText && !key.CanInt() && !key.CanUint() && key.Kind() != reflect.String {
			return fmt.Sprintf("has keys of type %v, which JSON cannot keep", t.Key())
		}
	case reflect.Struct, reflect.Pointer, reflect.Slice, reflect.Array:
	default:
		if writesJSON(t, true) && !readsJSON(t) {
			zero := reflect.New(t).Interface()
			if data, err := p.codec.Marshal(zero); err == nil && p.codec.Unmarshal(data, zero) != nil {
				return "has a marshaler and no unmarshaler"
			}
		}
	}
	return ""
}
