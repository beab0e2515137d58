# Right: stale_import_limits.py is a source. Under recbf_add_model, changing its TOP from 1 to 0.25
# and building again gives u = 0.25 at z = 0, for a nominal input of 9.
from stale_import_limits import TOP

import recbf

model = recbf.build_model(
    name="tank", states=["z"], inputs=["u"], dynamics={"z": "u"}, constraints={"lim": f"{TOP} - z"}
)
