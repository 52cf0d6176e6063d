import pytest

from firnline.errors import InputError
from firnline.parameters import load_parameters


def load(tmp_path, text, method=None, encoding="utf-8"):
    (tmp_path / "firnline.toml").write_text(text, encoding)
    return load_parameters(tmp_path / "firnline.toml", method)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_glacier_overrides_only_what_it_names(tmp_path, encoding):
    text = '[texture]\nwidth_m = 900\nsearch_m = 700\n[glaciers."Sjögren".texture]\nsearch_m = 300\n'
    parameters = load(tmp_path, text, encoding=encoding)
    own, other = parameters.for_glacier("Sjögren").texture, parameters.for_glacier("crane").texture
    assert (own.width_m, own.search_m, other.search_m) == (900, 300, 700)


def test_the_method_option_outranks_the_file(tmp_path):
    parameters = load(tmp_path, '[glaciers.crane.front]\nmethod = "learned"\n', "texture")
    assert {parameters.for_glacier(name).front.method for name in ("crane", "other")} == {"texture"}


def test_files_count_from_the_parameter_file(tmp_path):
    assert (
        str(load(tmp_path, "[learned]\nmodel = 'models\\mine.onnx'\n").learned.model)
        == f"{tmp_path}/models/mine.onnx"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[texture]\nserch_m = 1", "texture.serch_m: no such parameter; did you mean search_m"),
        ("[Texture]\nsearch_m = 1", "did you mean texture"),
        ("[glaciers.crane.strip]\nspacing_m = -3", r"glaciers\.crane\.strip\.spacing_m: .* greater than"),
        ("[strip]\nspacing_m = nan", "finite"),
        ("[zones]\nhighest_snow_line_m = true", "highest_snow_line_m: .*not true or false"),
        ("spacing_m = 20", r"belongs under \[strip\]"),
        ("[front]\nmethod = “texture”", "line 2.* straight quotes"),
        ("[front]\nmethod = texture", "line 2.* text in quotes"),
        ("[glaciers.Sjögren.front]\n", "line 1.* accents in"),
        ('[glaciers.RGI60-11.00897.front]\nmethod = "texture"', "a dot goes in quotes"),
        ('[learned]\nmodel = "C:\\Users\\a.onnx"', "line 2.* Windows path"),
        ('[learned]\nmodel = "models\\new.onnx"', "model is .* Windows path"),
        ("[learned]\nmodel = 'C:\\a.onnx'", "on a Windows drive"),
        ("[strip]\nspacing_m = 3,5", "not valid TOML.*line 2"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"firnline\.toml: .*{message}"):
        load(tmp_path, text)
